"""pgjax beside its baselines. `make bench` and `make gpu-report` run these."""
