"""What managers are told: catch limits, their risks, and how well a way of setting them works."""
