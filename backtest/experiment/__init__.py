"""The config, inputs and work of each command."""
