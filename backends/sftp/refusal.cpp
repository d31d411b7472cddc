#include "backends/sftp/refusal.hpp"

#include <fmt/core.h>

#include <array>

#include "backends/names.hpp"

namespace drex::backends::sftp {
namespace {

/// A disk that has just been full may show this much room again, because uploads that failed
/// alongside have removed their files.
constexpr std::uint64_t kNearlyFullBytes = 128 << 20;

int errno_of(Code code) {
  switch (code) {
    case Code::kNoSuchFile:
      return ENOENT;
    case Code::kPermissionDenied:
      return EACCES;
    case Code::kUnsupported:
      return ENOTSUP;
    case Code::kWriteProtected:
      return EROFS;
    case Code::kNoSpace:
      return ENOSPC;
    case Code::kQuotaExceeded:
      return EDQUOT;
    default:
      return EIO;
  }
}

}  // namespace

std::optional<Filesystem> examine_filesystem(Connection& connection, const std::string& path) {
  if (!connection.offers(kStatvfs)) return std::nullopt;
  Reply reply = connection.call(Type::kExtended, kStatvfs, path);
  if (reply.code() == Code::kNoSuchFile) {
    reply = connection.call(Type::kExtended, kStatvfs, parent_of(path));
  }
  if (reply.code() == Code::kNoSuchFile) throw_refusal(reply, "measure", parent_of(path));
  if (!reply.ok()) return std::nullopt;
  reply.expect(Type::kExtendedReply);

  enum Field { kBsize, kFrsize, kBlocks, kBfree, kBavail, kFiles, kFfree, kFavail, kFsid, kFlag };
  std::array<std::uint64_t, kFlag + 1> fields{};
  for (std::uint64_t& field : fields) field = reply.take_u64();
  if (fields[kBlocks] == 0) return std::nullopt;
  return Filesystem{.total_bytes = fields[kBlocks] * fields[kFrsize],
                    .free_bytes = fields[kBavail] * fields[kFrsize],
                    .id = fields[kFsid],
                    .out_of_inodes = fields[kFiles] != 0 && fields[kFavail] == 0,
                    .read_only = (fields[kFlag] & 1) != 0};
}

void throw_refusal(const Reply& reply, std::string_view verb, std::string_view path) {
  throw Error(errno_of(reply.code()),
              fmt::format("cannot {} {}: the server says \"{}\"", verb, path, reply.message()));
}

void throw_refused_change(Connection& connection, const Reply& reply, std::string_view verb,
                          const std::string& path, std::uint64_t bytes) {
  if (reply.code() != Code::kFailure) throw_refusal(reply, verb, path);
  const auto because = [&](int number, std::string_view cause) {
    return Error(number, fmt::format("cannot {} {}: {}", verb, path, cause));
  };
  const std::optional<Filesystem> disk = examine_filesystem(connection, parent_of(path));
  if (disk && disk->read_only) throw because(EROFS, "the server's disk is read-only");
  if (bytes == 0) throw_refusal(reply, verb, path);
  if (!disk) throw because(ENOSPC, "the server gives no reason; most likely it is full");
  if (disk->out_of_inodes || disk->free_bytes < bytes + kNearlyFullBytes) {
    throw because(ENOSPC, "the server is full");
  }
  throw because(EIO,
                "the server gives no reason and has room; check the user's quota and the disk");
}

}  // namespace drex::backends::sftp
