"""From two segments' poses to the joint between them. It sees no image, and imports only `geometry`.

Arrays over both segments hold the fixed one first and the moving one second.
"""
