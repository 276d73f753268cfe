"""Declares and checks keys and limits. Nothing here knows of physics."""
