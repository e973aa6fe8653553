"""YAML configs, and options laid over them."""
