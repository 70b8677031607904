"""What the plugin's compiled code is made of. Only this folder touches numba's internals."""
