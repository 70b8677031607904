"""What every layer uses: errors, parameters, safe writing and child processes."""
