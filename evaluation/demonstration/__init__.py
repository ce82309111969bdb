"""The main job from end to end, on a scene that it simulates."""
