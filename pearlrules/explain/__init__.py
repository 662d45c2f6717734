"""Why a belief is what it is, and the firings behind it. Answers are data, never text."""
