"""Where a person should look, and what their answers change."""
