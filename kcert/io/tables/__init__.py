"""What all tables share, whatever their format: dialects, columns and what the rows mean."""
