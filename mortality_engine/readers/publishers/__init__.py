"""Publishers' own layouts, a file for each."""
