# Makes the commands of pyproject.toml, as pip would.

file(STRINGS pyproject.toml commands REGEX "^[a-z_]+ = \"mlcm\\..*:main\"$")
foreach(line IN LISTS commands)
  string(REGEX MATCH "^([a-z_]+) = \"(.*):main" matched "${line}")
  set(module ${CMAKE_MATCH_2})
  set(program ${PROJECT_BINARY_DIR}/commands/${CMAKE_MATCH_1})
  configure_file(cmake/command.in ${program} @ONLY)
  install(PROGRAMS ${program} TYPE BIN)
endforeach()
