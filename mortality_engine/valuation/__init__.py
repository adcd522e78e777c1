"""What users get for a book: its reserves, with its risks."""
