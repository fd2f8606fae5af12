"""The four steps, a page each."""
