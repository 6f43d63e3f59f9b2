"""How a flow takes one step, and how that step's plans are rebuilt afterwards."""
