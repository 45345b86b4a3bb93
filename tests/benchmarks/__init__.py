"""Run by `make benchmark`, and never by the tests."""
