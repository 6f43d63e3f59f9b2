"""Static problems: transport, barycenters and color transfer."""
