tenon_test(cluster
  SOURCES integration/cluster_nodes.c integration/cluster_work.c integration/cluster_test.c
  LIBRARIES tenon_test_support tenon-mariadb LABELS cluster TIMEOUT 1200)
target_compile_definitions(test_cluster PRIVATE
                           CLUSTER_BIN="${CMAKE_CURRENT_LIST_DIR}/cluster_bin")
add_dependencies(test_cluster tenon_product)
