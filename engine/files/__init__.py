"""Reading and writing scenarios, fields and runs."""
