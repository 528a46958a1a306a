"""The tape detector's ONNX file, and the code that trains it. Needs the `train` extra.

May import `appliance`, which never imports this.
"""
