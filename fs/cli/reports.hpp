#pragma once

#include "fs/cli/commands.hpp"
#include "fs/cli/terminal.hpp"

// The reports that several commands print.

namespace drex::cli {

void print_files(const Json& files);
/// The counts of a report's "files".
void print_health(const Json& counts);
[[nodiscard]] ExitCode exit_code_for(const Json& counts);

void print_status(const Json& status, const std::string& mount_point);
[[nodiscard]] ExitCode exit_code_for_status(const Json& status);

void print_problems(const Json& problems);
/// Runs repair, node fail or node drain.
ExitCode run_repair(const Arguments& arguments, const Json& request,
                    const std::string& when_done = "");

}  // namespace drex::cli
