"""The part of B that an ensemble gives, and how that ensemble passes from one window to the next."""
