"""Reading and writing recordings and run folders."""
