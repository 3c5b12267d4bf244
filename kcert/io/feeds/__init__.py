"""The unbounded sources of `kcert stream`. Each says what is new since a position of its own."""
