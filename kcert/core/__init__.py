"""What every layer shares: updates, the tables of a certificate, times, errors and limits."""
