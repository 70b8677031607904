"""The online algorithms, over any covering rows. Nothing here does input or output."""
