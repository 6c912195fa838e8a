"""How often each method's intervals hold a known truth."""
