#include "backends/directory/hardware.hpp"

#include <filesystem>
#include <sstream>

#include "tests/backends/support.hpp"
#include "tests/servers/mount.hpp"

namespace drex::backends {
namespace {

TEST(Hardware, IsTheDiskUnderPartitionsAndVolumesOrTheZfsPool) {
  namespace fs = std::filesystem;
  const test::Scratch sys;
  const auto add = [&](const std::string& number, const std::string& folder) {
    fs::create_directories(sys / (folder + "/slaves"));
    fs::create_directory_symlink(sys / folder, sys / ("dev/block/" + number));
  };
  fs::create_directories(sys / "dev/block");
  fs::create_directories(sys / "class/block");
  add("8:1", "sda/sda1");
  add("8:2", "sda/sda2");
  add("8:16", "sdb");
  add("253:0", "dm-0");
  add("9:0", "md0");
  for (const char* part : {"sda/sda1/partition", "sda/sda2/partition"})
    fs::create_directory(sys / part);
  fs::create_directory_symlink(sys / "sda/sda2", sys / "dm-0/slaves/sda2");
  fs::create_directory_symlink(sys / "sda/sda1", sys / "md0/slaves/sda1");
  fs::create_directory_symlink(sys / "sdb", sys / "md0/slaves/sdb");
  fs::create_directory_symlink(sys / "sda/sda1", sys / "class/block/sda1");

  const auto hardware = [&](const std::string& device) {
    std::istringstream mountinfo(
        "36 1 0:44 / /tank/a rw shared:1 - zfs tank/a rw,xattr\n"
        "37 1 0:45 / /else\\040where rw - zfs tank/b/c rw\n"
        "38 1 0:46 / /vat rw - zfs vat rw\n"
        "39 1 0:47 / /data rw - btrfs /dev/sda1 rw\n"
        "40 1 0:48 / /run rw - tmpfs tmpfs rw\n");
    return hardware_of(device, mountinfo, sys.path());
  };
  for (const char* device : {"8:1", "8:2", "253:0", "0:47"})
    EXPECT_EQ(hardware(device), "disk sda");
  EXPECT_EQ(hardware("8:16"), "disk sdb");
  EXPECT_EQ(hardware("9:0"), "disk md0");
  EXPECT_EQ(hardware("0:44"), "ZFS pool tank");
  EXPECT_EQ(hardware("0:45"), "ZFS pool tank");
  EXPECT_EQ(hardware("0:46"), "ZFS pool vat");
  EXPECT_EQ(hardware("0:48"), "");
}

}  // namespace
}  // namespace drex::backends
