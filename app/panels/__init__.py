"""The panels that edit the scenario. They are built from the schema."""
