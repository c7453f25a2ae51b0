package cli

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/web/api"
)

var acRequests = collection[api.Request]{
	path: "/requests", operand: "ID", what: "the ID of one request",
	table: table[api.Request]{
		[]string{"ID", "STATE", "HOLDER", "ROLES", "ALSO", "NOT AFTER", "MADE", "SERIAL", "REASON"},
		func(r api.Request) []string {
			also := r.Privileges // a registrar must see all that they approve
			also.Roles = nil
			return []string{r.ID, string(r.State), r.Holder, strings.Join(r.Roles, ","), also.String(), stamp(r.NotAfter), stamp(r.Made), r.Serial, r.Reason}
		},
	},
}

func requestCommand() *cobra.Command {
	return group("request", "Ask for attribute certificates, and decide requests",
		requestSubmitCommand(), requestListCommand(), requestShowCommand(),
		acRequests.changeCommand("approve", "Approve a request and issue its AC"),
		acRequests.changeCommand("reject", "Reject a request"),
		acRequests.changeCommand("withdraw", "Take a request back"))
}

func requestSubmitCommand() *cobra.Command {
	var terms authority.Terms
	cmd := &cobra.Command{
		Use:     "submit [HOLDER] --role ROLE",
		Short:   "Ask for an AC, for yourself or, as a registrar, for HOLDER",
		Example: "  pmibox request submit --role personnel --reason 'night shift' --user User1 --password-file pmibox-data/lab/user.password",
		Args:    optionalOperand("one holder, by uid or DN"),
	}
	addTerms(cmd, &terms)
	return remoteCommand(cmd, func(r *remote, args []string) error {
		terms.Holder = firstOperand(args)
		return acRequests.printCall(r, http.MethodPost, acRequests.path, terms)
	})
}

func requestListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List requests, the newest first", Args: noOperands}
	var state authority.RequestState
	choiceFlag(cmd, &state, "state", "only those in this `state`",
		authority.Pending, authority.Approved, authority.Rejected, authority.Withdrawn, authority.Lapsed)
	party := cmd.Flags().String("party", "", "only those made by or for this `uid or DN`")
	return acRequests.listCommand(cmd, func([]string) url.Values { return url.Values{"state": {string(state)}, "party": {*party}} })
}

func requestShowCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "show ID", Short: "Print all of a request", Args: operands(1, acRequests.what)}
	return remoteCommand(cmd, func(r *remote, args []string) error {
		request, err := call[api.Request](r, http.MethodGet, acRequests.item(args[0]), nil)
		if err != nil {
			return err
		}
		return r.printFields(request,
			[]field{{"id", request.ID}, {"state", string(request.State)}, {"holder", request.Holder}},
			privilegeFields(request.Privileges, request.NotBefore, request.NotAfter),
			[]field{
				{"reason", request.Reason}, {"requester", request.Requester.String()}, {"made", stamp(request.Made)},
				{"decided by", request.DecidedBy.String()}, {"decided", stamp(request.Decided)},
				{"comment", request.Comment}, {"serial", request.Serial},
			})
	})
}
