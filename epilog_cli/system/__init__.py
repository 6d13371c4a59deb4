"""What every layer needs of the machine: errors, optional packages, safe files and worker processes."""
