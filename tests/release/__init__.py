"""What version 0.2.0 offered and wrote keeps working.

These tests use only the public interface, and let anything be added to it. `recorded/` was written by
that version itself, through record.py, and is never written again.
"""
