"""What is worked out about a flow without changing it: measures, tracers, advice, exact laws."""
