"""The differential equations that can be solved by integrating: linear blocks and Riccati."""
