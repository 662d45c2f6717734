"""Records that are the steps of histories."""
