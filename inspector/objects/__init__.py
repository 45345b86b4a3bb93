"""Bytes to typed values: no verdict, no clock, no disk."""
