"""Products as payments, and the engine that gives each payment its chance and its value."""
