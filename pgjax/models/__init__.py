"""Population models, each written for one replica. Nothing here knows of batches, devices or files."""
