"""Points in, margins out."""
