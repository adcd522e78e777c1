"""Deaths and exposure, and the policy histories that give them."""
