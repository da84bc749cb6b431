"""The cut map loop and its parts."""
