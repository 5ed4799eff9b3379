"""One reader for each kind of file. Each raises ValueError with the cause, less the name."""
