require ["vnd.dovecot.pipe", "copy", "imapsieve", "environment", "variables"];

# Deleting spam does not make it good mail.
if environment :matches "imap.mailbox" ["*Trash", "*Deleted*", "Junk", "已删除*", "已刪除*", "垃圾桶"] {
  stop;
}
if environment :matches "imap.user" "*" {
  pipe :copy "learn" ["--ham", "${1}"];
}
