"""Judges lexicons: recognition (`recognition`), its result and error counts (`decoded`), and the comparison
of results (`comparison`)."""
