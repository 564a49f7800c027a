"""Where the modules and names of earlier releases are now. ``finite.core.moved`` explains the entries."""

MOVED = {
    "finite._global_graph": "finite.global_loss._graph",
    "finite._global_particles": "finite.global_loss._particles",
}
