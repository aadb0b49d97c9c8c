"""`bench reckless`: users' controllers behind the checked stop."""
