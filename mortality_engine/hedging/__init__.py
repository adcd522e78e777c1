"""Longevity hedges and mortality bonds: payoffs on scenarios, their prices, and the risk that they remove."""
