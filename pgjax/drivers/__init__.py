"""The functions that users call: they put a model, a flow, the engine and the store together."""
