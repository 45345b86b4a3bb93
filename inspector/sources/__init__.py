"""Where bytes come from: directories, validators' caches, archives and RRDP. A source is never written to."""
