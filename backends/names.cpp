#include "backends/names.hpp"

#include <set>

namespace drex::backends {

std::string join(std::string_view folder, std::string_view name) {
  std::string path;
  path.reserve(folder.size() + 1 + name.size());
  path += folder;
  if (!folder.empty() && !name.empty() && !folder.ends_with('/')) path += '/';
  path += name;
  return path;
}

std::string parent_of(std::string_view path) {
  const std::size_t slash = path.rfind('/');
  if (slash == std::string_view::npos) return "";
  return std::string(path.substr(0, slash == 0 ? 1 : slash));
}

std::vector<std::string> folders_above(std::string_view name) {
  std::vector<std::string> folders;
  for (std::size_t end = 0; end < name.size(); ++end) {
    if (name[end] == '/') folders.emplace_back(name.substr(0, end));
  }
  return folders;
}

std::vector<std::string> folders_holding(std::span<const std::string> names) {
  std::set<std::string> folders;
  for (const std::string& name : names) {
    std::string folder = parent_of(name);
    while (folders.insert(folder).second) folder = parent_of(folder);
  }
  return {folders.begin(), folders.end()};
}

}  // namespace drex::backends
