"""White skin markers in a depth camera's frames, found, labelled and tracked (Ceglia 2024, section 2.2).

`method.DepthShoulder` joins the tracker to the shoulder's mechanics. `settings` stays light to import.
May import `geometry`, `signals`, and the rest of the shoulder method.
"""
