"""What a revision changed in a knowledge base, and what that did to the answers."""
