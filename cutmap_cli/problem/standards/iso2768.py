"""The general tolerances of ISO 2768-1 for lengths, in mm."""

SMALLEST = "0.5"
"""The table starts at this size, and includes it."""
SIZES = (3, 6, 30, 120, 400, 1000, 2000, 4000)
"""The upper end of each step of size."""
CLASSES = {
    "f": ("0.05", "0.05", "0.1", "0.15", "0.2", "0.3", "0.5", None),
    "m": ("0.1", "0.1", "0.2", "0.3", "0.5", "0.8", "1.2", "2"),
    "c": ("0.2", "0.3", "0.5", "0.8", "1.2", "2", "3", "4"),
    "v": (None, "0.5", "1", "1.5", "2.5", "4", "6", "8"),
}
"""The deviation either way in each step, where the standard gives one."""
