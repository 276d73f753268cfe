# The experiments as they are written.
{}
