"""`cr-gp demo`: the processes of the demo, watched and scored by a client."""
