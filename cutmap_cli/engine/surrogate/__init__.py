"""The guided method for black-box models: the cut map loop, steered by a fitted surrogate."""
