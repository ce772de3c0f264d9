// name: demo
// What `magdb demo` ends with: the vertices that its search reached, beside their location's degree.
MATCH (v:{{label}}) WHERE v.bfs_distance IS NOT NULL
MATCH (c:MagClass {_keep: 'location', location: v.location}) WHERE c._mag IN labels(v)
RETURN v.location AS location, v.mode AS mode, v.time AS time,
  v.bfs_distance AS distance, v.all_in_degree AS in_degree, c.stop_in_degree AS location_in_degree
ORDER BY distance, v.d
