"""The stages of the engine: short loops without branches, which the compiler turns into vector instructions.

Arrays are contiguous and float32 unless stated. Nothing is checked here; the callers size the arrays.
"""
