"""The chain of Hachmann and Rosenhahn (2023), which solves each moment alone."""
