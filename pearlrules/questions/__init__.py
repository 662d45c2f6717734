"""What can be asked besides a belief. Answers are data, never text."""
