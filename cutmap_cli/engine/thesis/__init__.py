"""The methods of the thesis, as it gives them: classic, boundary and box."""
