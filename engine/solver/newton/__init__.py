"""The Newton step that follows each sweep of a flow's solve."""
