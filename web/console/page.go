package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"errors"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/pmibox/pmibox/authority"
	"github.com/pmibox/pmibox/directory/access"
	"github.com/pmibox/pmibox/directory/dn"
	"github.com/pmibox/pmibox/web/controls"
)

//go:embed templates assets
var files embed.FS

// templates are one set, so that the pages share their partials in memory. They
// are parsed when the first page is shown, which keeps that out of the start.
// What the page NAME.html defines as PART is known as NAME/PART.
var templates = sync.OnceValue(func() *template.Template {
	parse := func(patterns ...string) *template.Template {
		return template.Must(template.New("").Funcs(templateFuncs).ParseFS(files, patterns...))
	}
	set := parse("templates/layout.html", "templates/partials/*.html")
	pages, _ := files.ReadDir("templates/pages") // it is embedded
	for _, file := range pages {
		for _, part := range parse("templates/pages/" + file.Name()).Templates() {
			if part.Tree != nil {
				template.Must(set.AddParseTree(strings.TrimSuffix(file.Name(), ".html")+"/"+part.Name(), part.Tree))
			}
		}
	}
	return set
})

// A page is the name of a template for data of type T. It defines "main", and
// may define "lead" and "actions" for the heading.
type page[T any] string

// part renders the named part of the page, or nothing if p does not define it.
func (p page[T]) part(name string, data T) (template.HTML, error) {
	t := templates().Lookup(string(p) + "/" + name)
	if t == nil {
		return "", nil
	}
	var html strings.Builder
	err := t.Execute(&html, data)
	return template.HTML(html.String()), err // the template has escaped it
}

// A frame is what the layout shows around a page.
type frame struct {
	Title               string
	Lead, Actions, Main template.HTML

	User       dn.DN
	Menu, Tabs []menuItem
	Back       *menuItem // the section, on a page inside one
	Notice     string
	Guide      *guide
	LoggedIn   bool
	LabClock   *controls.Clock // nil unless the lab controls are on
}

func (p page[T]) show(req *httpRequest, title string, data T) error {
	lead, leadErr := p.part("lead", data)
	actions, actionsErr := p.part("actions", data)
	main, mainErr := p.part("main", data)
	if err := errors.Join(leadErr, actionsErr, mainErr); err != nil {
		return err
	}
	f := frame{Title: title, Lead: lead, Actions: actions, Main: main, User: req.caller.Name(), LoggedIn: req.session != nil}
	if req.Controls.On() {
		f.LabClock = new(req.Controls.Clock())
	}
	if f.LoggedIn {
		f.Menu, f.Tabs, f.Back = req.navigation()
		f.Guide = req.guide()
		if notice := req.state().notice.Swap(nil); notice != nil {
			f.Notice = *notice
		}
	}
	var html bytes.Buffer
	if err := templates().ExecuteTemplate(&html, "layout.html", f); err != nil {
		return err
	}
	req.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	req.w.WriteHeader(req.status)
	_, _ = html.WriteTo(req.w) // a failure means that the client has gone
	return nil
}

// A menuItem is a section of the console, or a tab in one.
type menuItem struct {
	Label, Path, Icon string
	Current           bool

	audience authority.AccessLevel
	tabs     []menuItem
}

var menu = []menuItem{
	{Label: "Overview", Path: "/", Icon: "home", audience: admin},
	{Label: "Try a decision", Path: "/decision", Icon: "decision", audience: admin},
	{Label: "Directory", Path: "/directory", Icon: "tree", audience: admin},
	{Label: "Requests", Path: "/requests", Icon: "inbox", audience: registrars},
	{Label: "Certificates", Path: "/certificates", Icon: "seal", audience: registrars, tabs: []menuItem{
		{Label: "Issued", Path: "/certificates"},
		{Label: "Revocation list", Path: "/certificates/acrl"},
		{Label: "Authorities", Path: "/certificates/authorities", audience: admin},
	}},
	{Label: "Policy", Path: "/policy", Icon: "shield", audience: admin, tabs: []menuItem{
		{Label: "Summary", Path: "/policy"},
		{Label: "Source", Path: "/policy/source"},
		{Label: "Editor", Path: "/policy/edit"},
		{Label: "Versions", Path: "/policy/versions"},
	}},
	{Label: "Applications", Path: "/applications", Icon: "grid", audience: admin, tabs: []menuItem{
		{Label: "Registered", Path: "/applications"},
		{Label: "Exchanges", Path: "/applications/exchanges"},
		{Label: "OpenID Connect", Path: clientsPath},
	}},
	{Label: "Audit", Path: "/audit", Icon: "list", audience: admin, tabs: []menuItem{
		{Label: "Changes", Path: "/audit"},
		{Label: "Decisions", Path: "/audit/decisions"},
	}},
	{Label: "Lab controls", Path: controlsPath, Icon: "sliders", audience: admin},
	{Label: "My account", Path: "/me", Icon: "person", audience: users},
}

// navigation returns the sections that the user is offered, and either the tabs
// beside this page or the section above it.
func (req *httpRequest) navigation() (sections, tabs []menuItem, back *menuItem) {
	path := req.r.URL.Path
	offered := func(items []menuItem) []menuItem {
		return slices.DeleteFunc(slices.Clone(items), func(item menuItem) bool {
			return item.audience > req.level || item.Path == controlsPath && !req.Controls.On()
		})
	}
	sections = offered(menu)
	i := slices.IndexFunc(sections, func(s menuItem) bool { return path == s.Path || strings.HasPrefix(path, s.Path+"/") })
	if i < 0 {
		i = len(sections) - 1 // users reach their requests and certificates from their account
	}
	section := &sections[i]
	section.Current = true
	tabs = offered(section.tabs)
	if i := slices.IndexFunc(tabs, func(tab menuItem) bool { return tab.Path == path }); i >= 0 {
		tabs[i].Current = true
		return sections, tabs, nil
	}
	if path == section.Path {
		return sections, nil, nil
	}
	return sections, nil, section
}

func serveAsset(req *httpRequest) error {
	name := req.pathValue("name")
	content, err := files.ReadFile("assets/" + name)
	if err != nil {
		return access.Refuse(access.NotFound, "the console has no such file")
	}
	digest := sha256.Sum256(content)
	req.w.Header().Set("ETag", `"`+hex.EncodeToString(digest[:8])+`"`)
	req.w.Header().Set("Cache-Control", "no-cache")
	http.ServeContent(req.w, req.r, name, time.Time{}, bytes.NewReader(content))
	return nil
}
