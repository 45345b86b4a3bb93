"""What rpki-client, Routinator and FORT make of small trees with one deviation each."""
