"""What `check` finds: faults, broken claims and failed scenarios, and what would mend them."""
