add_executable(sales order.c)
target_link_libraries(sales PRIVATE tenon)
tenon_source_target(sales)
