"""What a command found, and the results folder that holds it."""
