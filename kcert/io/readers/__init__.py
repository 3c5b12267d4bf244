"""What all inputs share: files, lines, the reader flags, and bad rows."""
