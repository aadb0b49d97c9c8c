"""`bench fleet`: several vehicles in one room."""
