"""What a flow is: its scenario's keys, and the checked problem that they give."""
